-- Publishes a rejection and acknowledges the entry. Neither a second replica that holds the same entry, nor
-- a group that was made anew and reads it again, rejects it twice.
local stream, entry_id, mark, message, reason = unpack(ARGV, 3)
require_stream(key('rejected'))

local pending = redis.pcall('XPENDING', key(stream), settings.group, entry_id, entry_id, 1)
local is_open = pending.err or #pending > 0
local outcome = 'repeat'
if is_open and not redis.call('ZSCORE', key('refused:' .. stream), mark) then
  redis.call('XADD', key('rejected'), '*', 'data', message)
  redis.call('ZADD', key('refused:' .. stream), entry_id:match('%d+'), mark)
  if redis.call('SISMEMBER', key('sites'), site) == 1 then
    redis.call('HSET', state, 'rejected_entry:' .. stream, padded(entry_id), 'rejected:' .. stream, reason)
  end
  outcome = 'rejected'
end
redis.call('XACK', key(stream), settings.group, entry_id)
return outcome
