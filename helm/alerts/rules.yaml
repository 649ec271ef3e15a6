# A plain Prometheus rule file. The chart swaps job="shelfplan" for its release's labels, and the number
# that ends an expression for the user's threshold.
#
# One replica at a time exports the gauges of sites and streams. `max by` drops that replica's name, and
# max_over_time bridges the scrape that can be missing when another takes over.
groups:
  - name: shelfplan
    rules:
      - alert: ShelfplanDown
        expr: absent(shelfplan_ready{job="shelfplan"}) or sum by (namespace, job) (shelfplan_ready{job="shelfplan"}) == 0
        for: 5m
        labels: {severity: critical}
        annotations:
          summary: No Shelfplan replica is ready, so nothing is planned.
          description: >-
            Read /readyz on a replica: it names the part that fails. Look at Redis first, then at whether the
            replicas run and are scraped. Input waits in Redis meanwhile.

      - alert: ShelfplanSiteStalled
        expr: max by (namespace, job, site) (max_over_time(shelfplan_site_waiting_seconds{job="shelfplan"}[2m])) > 600
        for: 3m
        labels: {severity: critical}
        annotations:
          summary: Input for {{ $labels.site }} has waited {{ $value | humanizeDuration }} for a plan.
          description: >-
            Run `shelfplan status`. If the site is failing, mend the cause that it shows. If it is queued,
            add replicas or workers, or lower the time limit.

      - alert: ShelfplanSiteFailing
        expr: max by (namespace, job, site) (max_over_time(shelfplan_site_failures{job="shelfplan"}[2m])) > 2
        for: 3m
        labels: {severity: warning}
        annotations:
          summary: The last {{ $value }} solves for {{ $labels.site }} failed.
          description: >-
            Run `shelfplan status` for the cause. A worker that ends on signal 9 has probably run out of
            memory: raise the limit. `shelfplan save --held` writes the inputs to a folder for `shelfplan plan`.

      - alert: ShelfplanSiteIncomplete
        expr: max by (namespace, job, site) (max_over_time(shelfplan_site_missing_inputs{job="shelfplan"}[2m])) > 0
        for: 1h
        labels: {severity: warning}
        annotations:
          summary: "{{ $labels.site }} lacks {{ $value }} of its three inputs, and cannot be planned."
          description: >-
            Run `shelfplan status` to see which, and have them sent. If the name is a sender's mistake,
            remove the site with `shelfplan retire`.

      - alert: ShelfplanSnapshotStale
        expr: max by (namespace, job, site) (max_over_time(shelfplan_site_snapshot_stale{job="shelfplan"}[2m])) == 1
        for: 15m
        labels: {severity: warning}
        annotations:
          summary: "{{ $labels.site }} is planned from a stale inventory snapshot."
          description: >-
            Check the export that sends its snapshots, and `shelfplan rejected`. If snapshots come less often
            by design, raise SHELFPLAN_STALE_HOURS.

      - alert: ShelfplanInputInDoubt
        expr: max by (namespace, job, site) (max_over_time(shelfplan_site_inputs_in_doubt{job="shelfplan"}[2m])) > 0
        for: 3m
        labels: {severity: warning}
        annotations:
          summary: "{{ $labels.site }} has input in doubt, so its plan is marked for review or on hold."
          description: >-
            Run `shelfplan status` to see why. If the input is right, run `shelfplan release`. If not, have a
            right one sent, or run `shelfplan withdraw`.

      - alert: ShelfplanPlanWarning
        expr: max by (namespace, job, site, code) (max_over_time(shelfplan_site_warning{job="shelfplan"}[2m])) > 0
        for: 15m
        labels: {severity: warning}
        annotations:
          summary: The plan for {{ $labels.site }} has the warning {{ $labels.code }}.
          description: >-
            Run `shelfplan status` for its text. For solve_starved, give the replicas the cores that their
            settings ask for. For the others, tell the sender of the input.

      - alert: ShelfplanLagGrowing
        expr: |
          (
            max by (namespace, job, stream) (max_over_time(shelfplan_stream_lag_entries{job="shelfplan"}[2m]))
            unless
            max by (namespace, job, stream) (max_over_time(shelfplan_stream_lag_entries{job="shelfplan"}[2m]))
            < max by (namespace, job, stream) (max_over_time(shelfplan_stream_lag_entries{job="shelfplan"}[2m] offset 5m))
          ) > 100
        for: 10m
        labels: {severity: warning}
        annotations:
          summary: "{{ $value }} entries on {{ $labels.stream }} are unread, and their number is not falling."
          description: >-
            Read /readyz to see whether the replicas consume. If they do, look for a sender that repeats
            itself, and add replicas.

      - alert: ShelfplanRejections
        expr: sum by (namespace, job, stream, cause) (increase(shelfplan_rejections_total{job="shelfplan"}[30m])) > 0
        labels: {severity: warning}
        annotations:
          summary: Input on {{ $labels.stream }} was rejected as {{ $labels.cause }}.
          description: >-
            Run `shelfplan rejected` for the reasons. Have the sender put it right, or send a mended copy with
            `shelfplan resend`. Until then the site is planned from its earlier input.

      - alert: ShelfplanHighGap
        expr: max by (namespace, job, site) (max_over_time(shelfplan_site_solve_gap_ratio{job="shelfplan"}[2m])) > 0.05
        for: 30m
        labels: {severity: warning}
        annotations:
          summary: The plan for {{ $labels.site }} is only proven within {{ $value | humanizePercentage }} of the best.
          description: >-
            Look at the gap in money on the solver dashboard. If it matters, raise the time limit or the
            threads, and check that the CPU is not throttled. The plan is valid as it stands.

      # The rise above the last hour's lowest. A site that had no plan an hour ago rises from 0.
      - alert: ShelfplanNewShortages
        expr: |
          max by (namespace, job, site) (max_over_time(shelfplan_site_plan_shortage_quantity{job="shelfplan"}[2m]))
          - (
            min by (namespace, job, site) (min_over_time(shelfplan_site_plan_shortage_quantity{job="shelfplan"}[1h]))
            and max by (namespace, job, site) (last_over_time(shelfplan_site_plan_shortage_quantity{job="shelfplan"}[1d] offset 1h))
            or 0 * max by (namespace, job, site) (last_over_time(shelfplan_site_plan_shortage_quantity{job="shelfplan"}[2m]))
          ) > 0.001
        for: 3m
        labels: {severity: warning}
        annotations:
          summary: Unmet demand at {{ $labels.site }} has risen by {{ $value | humanize }} units.
          description: >-
            Tell the site's buyer. `shelfplan show` gives each shortage's cause, the earliest day that it can
            be served, and the open orders that would prevent it if they came sooner.

      - alert: ShelfplanRedisNotDurable
        expr: min by (namespace, job) (shelfplan_redis_durable{job="shelfplan"}) == 0
        for: 15m
        labels: {severity: warning}
        annotations:
          summary: Redis can lose inputs and plans in a crash.
          description: >-
            Set appendonly yes, appendfsync always and maxmemory-policy noeviction. The service's log names
            the one that is wrong. If Redis is durable by other means, set SHELFPLAN_REDIS_DURABLE=true.
