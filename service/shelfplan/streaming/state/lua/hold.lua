-- Keeps a valid message if it is the newest of its slot, marks its site, and acknowledges the entry.
local stream, entry_id, mark, role, slot, stamp, dated, digest, payload = unpack(ARGV, 3)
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

local function has_orders(ending_in_digest)
  return ending_in_digest:sub(-7) == '+orders'
end

-- An update's orders outlast whole forecasts, but for those that have orders of their own.
local function is_ended_update()
  return role == 'update' and is_outranked_by(
    has_orders(digest) and (redis.call('HGET', state, 'orders_ended') or '') or redis.call('HGET', ranks, 'forecast'))
end

-- Returns whether this whole forecast ended any.
local function end_updates()
  local ended = false
  for _, older in ipairs(redis.call('ZRANGEBYLEX', updates, '-', '(' .. rank)) do
    if has_orders(digest) or not has_orders(older) then
      forget(update_slot(older))
      ended = true
    end
  end
  if has_orders(digest) and not is_outranked_by(redis.call('HGET', state, 'orders_ended')) then
    redis.call('HSET', state, 'orders_ended', rank)
  end
  return ended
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

-- Returns whether the site's input is now different.
-- A repeat still takes the later entry's rank, or a tie would depend on which replica was quicker.
local function take_rank()
  local changed = not held or held:sub(1, STAMP_DIGITS) ~= stamp
    or (held:sub(RANK_DIGITS + 1) ~= digest and not is_same_text(slot))
  local passes_updates = kind == 'forecast' and held and redis.call('ZLEXCOUNT', updates, '(' .. held, '(' .. rank) > 0
  if role == 'update' then
    if held then
      local whole = redis.call('HGET', ranks, 'forecast') or ''
      changed = passes_updates or (held < whole and whole < rank)
      redis.call('ZREM', updates, held)
    end
    redis.call('ZADD', updates, 0, rank .. digest)
  elseif role == 'forecast' then
    changed = end_updates() or passes_updates or changed
  end
  redis.call('HSET', ranks, slot, rank .. digest)
  return changed
end

local function keep()
  redis.call('HINCRBY', state, 'bytes', #payload - redis.call('HSTRLEN', inputs, slot))
  redis.call('HSET', inputs, slot, payload)
  redis.call('ZREM', spent, slot)
  redis.call('SADD', key('sites'), site)
  -- An update counts here only for its forecast lines, so that orders do not make an old forecast look new.
  local newest = role == 'update' and dated or stamp
  if newest > (redis.call('HGET', state, 'stamp:' .. role) or '') then
    redis.call('HSET', state, 'stamp:' .. role, newest)
  end
  if role == 'forecast' then
    redis.call('HSET', state, 'forecast_dated', dated)
  end
  if padded(entry_id) > (redis.call('HGET', state, 'rejected_entry:' .. stream) or ':') then
    redis.call('HDEL', state, 'rejected_entry:' .. stream, 'rejected:' .. stream)
  end
end

local function note_change()
  redis.call('HSET', state, 'new:' .. kind, 1)
  redis.call('HINCRBY', state, 'revision:' .. kind, 1)
  ask_for_plan(math.min(now, tonumber(entry_id:match('%d+'))))
end

local outcome = 'repeat'
if was_settled_before() then
  outcome = 'repeat'
elseif is_outranked_by(held) or is_ended_update() then
  outcome = held and held:sub(1, RANK_DIGITS) == rank and 'repeat' or 'superseded'
  -- Had it come in its turn, it would have ended the orders before it.
  if role == 'forecast' and has_orders(digest) and end_updates() then
    note_change()
  end
elseif limit_reached() then
  return limit_reached()
elseif take_rank() then
  keep()
  note_change()
  outcome = 'held'
end
redis.call('XACK', key(stream), settings.group, entry_id)
return outcome
