-- Returns the clock, the live replicas, and for each stream its length, unread entries and pending entries.
local MOST_COUNTED = 1000

local rows = {}
for i = 3, #ARGV do
  local stream = key(ARGV[i])
  local length = is_stream(stream) and redis.call('XLEN', stream) or 0
  local lag, pending = length, 0
  local groups = length > 0 and redis.pcall('XINFO', 'GROUPS', stream) or {}
  if groups.err then
    lag = 0
  end
  for _, row in ipairs(groups) do
    local group = as_table(row)
    if group.name == settings.group then
      pending = group.pending
      -- Redis gives no lag once entries have been deleted from the middle.
      lag = group.lag
        or #redis.call('XRANGE', stream, '(' .. group['last-delivered-id'], '+', 'COUNT', MOST_COUNTED)
    end
  end
  table.insert(rows, { length, math.min(lag, length), pending })
end
return { now, redis.call('ZCOUNT', key('replicas'), now, '+inf'), rows }
