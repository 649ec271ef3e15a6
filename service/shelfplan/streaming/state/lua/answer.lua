-- Sends buyers' answers from the workbench, each unless its recommendation has one already, and keeps them
-- for a day to show. Takes an id, a record and a message for each. Returns the ids that it sent.
local DAY_MS = 86400000
local answers = key('answers:' .. site)
require_stream(key('acknowledgements'))

local status_of = {}
for id, text in pairs(as_table(redis.call('HGETALL', answers))) do
  local record = cjson.decode(text)
  if record.at * 1000 < now - DAY_MS then
    redis.call('HDEL', answers, id)
  else
    status_of[id] = record.status
  end
end

local sent = {}
for i = 3, #ARGV, 3 do
  local id, record, message = unpack(ARGV, i, i + 2)
  local before, after = status_of[id], cjson.decode(record).status
  if not before or (before == 'cancelled') ~= (after == 'cancelled') then
    redis.call('XADD', key('acknowledgements'), '*', 'data', message)
    redis.call('HSET', answers, id, record)
    status_of[id] = after
    table.insert(sent, id)
  end
end
redis.call('PEXPIRE', answers, DAY_MS)
return sent
