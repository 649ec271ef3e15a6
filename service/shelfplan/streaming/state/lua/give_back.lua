-- Gives a site back without a plan.
local token, why, reason = unpack(ARGV, 3)

if not holds_lease(token) then
  return 0
end
if why == 'failed' then
  record_failure(reason)
elseif why == 'outdated' then
  redis.call('HINCRBY', state, 'stops', 1)
end
end_lease()
return 1
