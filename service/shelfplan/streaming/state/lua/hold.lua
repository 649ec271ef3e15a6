-- Keeps a valid message if it is the newest of its slot, marks its site, and acknowledges the entry.
local stream, entry_id, mark, role, slot, stamp, digest, payload = unpack(ARGV, 3)
local kind = role == 'update' and 'forecast' or role
local rank = stamp .. padded(entry_id)

-- A digest depends on the version of Shelfplan that took it, but the same bytes are the same message.
local function is_same_text(other_slot)
  return redis.call('HSTRLEN', inputs, other_slot) == #payload and redis.call('HGET', inputs, other_slot) == payload
end

if role == 'update' then
  for _, other in ipairs(redis.call('ZRANGEBYLEX', updates, '[' .. stamp, '(' .. stamp .. ':', 'LIMIT', 0, 20)) do
    if is_same_text(update_slot(other)) then
      slot, digest = update_slot(other), other:sub(RANK_DIGITS + 1)
    end
  end
end
local held = redis.call('HGET', ranks, slot)

local function was_settled_before()
  local retired = redis.call('HGET', key('retired'), site)
  return redis.call('ZSCORE', key('refused:' .. stream), mark)
    or padded(entry_id) <= (redis.call('HGET', state, 'withdrawn:' .. kind) or '')
    or (retired and padded(entry_id) <= cjson.decode(retired)[stream])
end

local function is_outranked_by(other)
  return other and rank <= other:sub(1, RANK_DIGITS)
end

local function limit_reached()
  local is_new_site = redis.call('SISMEMBER', key('sites'), site) == 0
  if is_new_site and redis.call('SCARD', key('sites')) >= settings.max_sites then
    return 'too_many_sites'
  end
  local piles_up = (role == 'update' or role == 'acknowledgement') and not held
  if piles_up and (redis.call('HLEN', inputs) >= settings.max_held
    or (number('bytes') or 0) + #payload > settings.max_held_bytes) then
    return 'too_many_held'
  end
end

-- A repeat still takes the later entry's rank, or a tie would depend on which replica was quicker.
local function take_rank()
  local changed = not held or held:sub(1, STAMP_DIGITS) ~= stamp
    or (held:sub(RANK_DIGITS + 1) ~= digest and not is_same_text(slot))
  if role == 'update' then
    if held then
      changed = redis.call('ZLEXCOUNT', updates, '(' .. held, '(' .. rank) > 0
      redis.call('ZREM', updates, held)
    end
    redis.call('ZADD', updates, 0, rank .. digest)
  elseif role == 'forecast' then
    for _, older in ipairs(redis.call('ZRANGEBYLEX', updates, '-', '(' .. rank)) do
      forget(update_slot(older))
      changed = true
    end
  end
  redis.call('HSET', ranks, slot, rank .. digest)
  return changed
end

local function keep()
  redis.call('HINCRBY', state, 'bytes', #payload - redis.call('HSTRLEN', inputs, slot))
  redis.call('HSET', inputs, slot, payload)
  redis.call('ZREM', spent, slot)
  redis.call('SADD', key('sites'), site)
  if stamp > (redis.call('HGET', state, 'stamp:' .. role) or '') then
    redis.call('HSET', state, 'stamp:' .. role, stamp)
  end
  redis.call('HSET', state, 'new:' .. kind, 1)
  redis.call('HINCRBY', state, 'revision:' .. kind, 1)
  if padded(entry_id) > (redis.call('HGET', state, 'rejected_entry:' .. stream) or ':') then
    redis.call('HDEL', state, 'rejected_entry:' .. stream, 'rejected:' .. stream)
  end
end

local outcome = 'repeat'
if was_settled_before() then
  outcome = 'repeat'
elseif is_outranked_by(held) or (role == 'update' and is_outranked_by(redis.call('HGET', ranks, 'forecast'))) then
  outcome = held and held:sub(1, RANK_DIGITS) == rank and 'repeat' or 'superseded'
elseif limit_reached() then
  return limit_reached()
elseif take_rank() then
  keep()
  ask_for_plan(math.min(now, tonumber(entry_id:match('%d+'))))
  outcome = 'held'
end
redis.call('XACK', key(stream), settings.group, entry_id)
return outcome
