-- Put before every script. Redis runs a script whole or, if it dies, not at all, but it does not undo the
-- writes of one that raises: so each script checks first and writes afterwards.
-- ARGV[1] holds the settings, and ARGV[2] the site, if there is one.
local settings = cjson.decode(ARGV[1])
local clock = redis.call('TIME')
local now = clock[1] * 1000 + math.floor(clock[2] / 1000)

local FIRST_RETRY_MS, LONGEST_RETRY_MS, RETRY_ON_NEW_INPUT_MS = 2000, 300000, 10000
-- A rank is a stamp and then an entry id, in digits. What follows it in `ranks` is the content's digest.
local STAMP_DIGITS, RANK_DIGITS = 20, 60

local declared = {}
for _, name in ipairs(KEYS) do
  declared[name] = true
end

-- Plain Redis would let an undeclared key pass, and a serverless one would not.
local function key(name)
  local whole = settings.prefix .. ':' .. name
  return declared[whole] and whole or error('the key ' .. whole .. ' is not declared')
end

local site = ARGV[2]
local state, inputs, ranks = key('site:' .. site), key('inputs:' .. site), key('ranks:' .. site)
local updates, spent = key('updates:' .. site), key('spent:' .. site)

local function number(field)
  return tonumber(redis.call('HGET', state, field))
end

local function holds_lease(token)
  return redis.call('HGET', state, 'token') == token
end

local function padded(entry_id)
  local ms, count = entry_id:match('(%d+)-(%d+)')
  return ('0'):rep(20 - #ms) .. ms .. ('0'):rep(20 - #count) .. count
end

local function as_table(pairs_in_a_row)
  local fields = {}
  for i = 1, #pairs_in_a_row, 2 do
    fields[pairs_in_a_row[i]] = pairs_in_a_row[i + 1]
  end
  return fields
end

local function is_stream(name)
  return redis.call('TYPE', name).ok == 'stream'
end

local function require_stream(name)
  local found = redis.call('TYPE', name).ok
  if found ~= 'stream' and found ~= 'none' then
    error({ err = 'WRONGTYPE ' .. name .. ' holds a ' .. found .. ' and must be a stream' })
  end
end

local function update_slot(rank_and_digest)
  return 'update:' .. rank_and_digest:sub(1, STAMP_DIGITS) .. rank_and_digest:sub(RANK_DIGITS + 1)
end

local function drop_payload(slot)
  redis.call('HSET', state, 'bytes', (number('bytes') or 0) - redis.call('HSTRLEN', inputs, slot))
  redis.call('HDEL', inputs, slot)
end

local function forget(slot)
  drop_payload(slot)
  redis.call('ZREM', updates, redis.call('HGET', ranks, slot) or '')
  redis.call('ZREM', spent, slot)
  redis.call('HDEL', ranks, slot)
end

-- `due` scores each site that needs a plan with the time from which a worker may take it. A lease is that
-- time pushed ahead, so the site of a dead replica comes due again by itself.
local function schedule(earliest)
  local due = earliest
  if number('changed_at') then
    due = math.max(due, math.min(number('changed_at') + settings.settle_ms, number('start_by')))
  end
  if number('retry_at') then
    local retry = number('retry_at')
    if number('changed_at') then
      retry = math.min(retry, number('failed_at') + RETRY_ON_NEW_INPUT_MS)
    end
    due = math.max(due, retry)
  end
  redis.call('ZADD', key('due'), due, site)
end

local function drop_lease()
  redis.call('HDEL', state, 'token', 'replica')
  redis.call('ZREM', key('leased'), site)
  redis.call('ZREM', key('due'), site)
end

-- The site goes to the back of the queue, so that a busy one cannot keep a worker to itself.
local function end_lease()
  drop_lease()
  if number('start_by') then
    redis.call('HSET', state, 'start_by', math.max(number('start_by'), now))
  end
  schedule(now)
end

local function ask_for_plan(sent_at)
  for _, needed in ipairs({ 'plant', 'forecast', 'inventory' }) do
    if redis.call('HEXISTS', inputs, needed) == 0 then
      return
    end
  end
  redis.call('HSETNX', state, 'waiting_since', sent_at)
  redis.call('HSETNX', state, 'new_since', sent_at)
  redis.call('HSETNX', state, 'start_by', now + 10 * settings.settle_ms)
  redis.call('HSET', state, 'changed_at', now)
  if redis.call('HEXISTS', state, 'token') == 0 then
    schedule(0)
  end
end

local function record_failure(reason)
  local failures = redis.call('HINCRBY', state, 'failures', 1)
  local wait = math.min(FIRST_RETRY_MS * 2 ^ (failures - 1), LONGEST_RETRY_MS)
  redis.call('HSET', state, 'failure', reason, 'failed_at', now, 'retry_at', now + wait)
end

