-- Extends a lease, and says whether the solve should go on.
local token = ARGV[3]
local MOST_STOPS = 3

if not holds_lease(token) then
  return 'lease_lost'
end
redis.call('ZADD', key('due'), now + settings.lease_ms, site)

-- `stops` counts from the last plan that was up to date, so under steady input every solve runs to its end.
local stops = number('stops') or 0
local can_wait = stops == 0 or (stops < MOST_STOPS and now - number('waiting_since') < settings.time_limit_ms)
return number('changed_at') and can_wait and 'outdated' or 'go_on'
