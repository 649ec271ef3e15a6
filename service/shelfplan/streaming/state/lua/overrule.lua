-- Sets what a site believes, as its operator says, and may withdraw an input and put an earlier one in its place.
-- Returns 0, and does nothing, if one of the kinds concerned has changed since the operator's command read it.
local seen, belief, withdrawn, last_entry = unpack(ARGV, 3, 6)

for kind, revision in pairs(cjson.decode(seen)) do
  if (number('revision:' .. kind) or 0) ~= revision or redis.call('EXISTS', inputs) == 0 then
    return 0
  end
end
for kind in pairs(cjson.decode(seen)) do
  redis.call('HINCRBY', state, 'revision:' .. kind, 1)
  redis.call('HSET', state, 'new:' .. kind, 1)
end
redis.call('SET', key('believed:' .. site), belief)

if withdrawn then
  forget(withdrawn)
  redis.call('HDEL', state, 'stamp:' .. withdrawn)
  if withdrawn == 'forecast' then
    for _, update in ipairs(redis.call('ZRANGE', updates, 0, -1)) do
      forget(update_slot(update))
    end
    redis.call('HDEL', state, 'stamp:update', 'forecast_dated', 'orders_ended')
  end
  -- Entries up to this one must not bring it back when they are read again.
  redis.call('HSET', state, 'withdrawn:' .. withdrawn, padded(last_entry))
  for i = 7, #ARGV, 5 do
    local slot, stamp, dated, digest, payload = unpack(ARGV, i, i + 4)
    local rank = stamp .. padded(last_entry) .. digest
    redis.call('HINCRBY', state, 'bytes', #payload)
    redis.call('HSET', inputs, slot, payload)
    redis.call('HSET', ranks, slot, rank)
    if slot ~= withdrawn then
      redis.call('ZADD', updates, 0, rank)
    elseif slot == 'forecast' then
      redis.call('HSET', state, 'forecast_dated', dated)
    end
    redis.call('HSET', state, 'stamp:' .. withdrawn, stamp)
  end
end

-- A solve that is running began from what has just been overruled, so the fence must refuse it.
redis.call('HDEL', state, 'waiting_since', 'doubts', 'on_hold')
drop_lease()
ask_for_plan(now)
return 1
