"""The running service: streams in, site state in Redis, worker processes, plans out."""
