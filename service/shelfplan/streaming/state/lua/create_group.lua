-- Makes the service's group on a stream, from its start, so that what was sent before the first run is read.
local reply = redis.pcall('XGROUP', 'CREATE', key(ARGV[3]), settings.group, '0', 'MKSTREAM')
return reply.err and not reply.err:find('BUSYGROUP') and reply or 1
