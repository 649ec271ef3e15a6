-- Leases the next site, and returns all that its plan is made from.
-- With none due, returns the milliseconds until one is, or -1. If it is not the site whose keys are
-- declared, returns its name.
local token, replica = unpack(ARGV, 3)
local MOST_TAKEOVERS = 2

-- A site whose lease has run out has had its wait, so it goes before the one that has been due the longest.
local function next_site()
  for _, leased in ipairs(redis.call('ZRANGE', key('leased'), 0, -1)) do
    local due = tonumber(redis.call('ZSCORE', key('due'), leased))
    if not due then
      -- A replica of the first release has ended this lease.
      redis.call('ZREM', key('leased'), leased)
    elseif due <= now then
      return { leased, due }
    end
  end
  return redis.call('ZRANGE', key('due'), 0, 0, 'WITHSCORES')
end

local first = next_site()
if #first == 0 then
  return -1
elseif tonumber(first[2]) > now then
  return first[2] - now
elseif first[1] ~= site then
  return first[1]
end
if redis.call('EXISTS', inputs) == 0 then
  drop_lease()
  return 0
end

-- A site that takes its whole replica down leaves no one to report it.
local taken_from = redis.call('HGET', state, 'replica')
if taken_from and redis.call('HINCRBY', state, 'takeovers', 1) > MOST_TAKEOVERS then
  record_failure('one replica after another died or fell silent while planning this site')
  end_lease()
  return 0
end

redis.call('HSET', state, 'token', token, 'replica', replica)
redis.call('ZADD', key('leased'), now, site)
redis.call('HDEL', state, 'changed_at', 'start_by', 'new_since')
redis.call('ZADD', key('due'), now + settings.lease_ms, site)
local trigger = {}
for _, kind in ipairs({ 'plant', 'forecast', 'inventory', 'acknowledgement' }) do
  if redis.call('HDEL', state, 'new:' .. kind) == 1 then
    redis.call('HSET', state, 'trigger:' .. kind, 1, 'unjudged:' .. kind, 1)
  end
  if number('trigger:' .. kind) then
    table.insert(trigger, kind)
  end
end
local held = {}
for _, slot in ipairs(redis.call('HKEYS', inputs)) do
  table.insert(held, { slot, redis.call('HGET', ranks, slot), redis.call('HGET', inputs, slot) })
end
local sequence = (redis.call('HGET', key('sequences'), site) or 0) + 1
-- State from before beliefs were kept has the last plan's inputs instead.
local belief = redis.call('GET', key('believed:' .. site))
  or redis.call('ZRANGE', key('saved:' .. site), -1, -1)[1] or false
return { site, sequence, redis.call('HGET', key('memories'), site), trigger, held, taken_from, belief }
