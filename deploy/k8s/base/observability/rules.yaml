# The services measure deadlines in market time, so no rule compares a deadline with Prometheus's clock.
# `max by` makes one alert of the two copies that run during an update.
apiVersion: monitoring.coreos.com/v1
kind: PrometheusRule
metadata:
  name: tieline
spec:
  groups:
    - name: tieline-auctions
      interval: 15s
      rules:
        - alert: TielineBookMissing
          expr: |
            max by (namespace, auction_id, nemo) (tieline_auction_book_missing) == 1
            and on (namespace, auction_id) tieline_auction_phase{phase="open"}
            and on (namespace, auction_id) tieline_auction_deadline_left_seconds{deadline="closes"} < 300
          labels:
            severity: warning
          annotations:
            summary: "{{ $labels.auction_id }} closes within 5 minutes, and the book of {{ $labels.nemo }} is missing"
            runbook: docs/operating/runbook.md#tielinebookmissing
        - alert: TielineBookOverdue
          expr: |
            max by (namespace, auction_id, nemo) (tieline_auction_book_missing) == 1
            and on (namespace, auction_id) tieline_auction_phase{phase="delayed"}
          labels:
            severity: critical
          annotations:
            summary: "{{ $labels.auction_id }} has closed without the book of {{ $labels.nemo }}, and will decouple it"
            runbook: docs/operating/runbook.md#tielinebookoverdue
        - alert: TielineCapacityMissing
          expr: |
            max by (namespace, auction_id) (tieline_auction_borders_missing) > 0
            and on (namespace, auction_id) tieline_auction_deadline_left_seconds{deadline="network_closes"} <= 0
          labels:
            severity: warning
          annotations:
            summary: "{{ $labels.auction_id }} lacks the capacity of {{ $value }} borders after their deadline"
            runbook: docs/operating/runbook.md#tielinecapacitymissing
        - alert: TielineNoFirstSolution
          # Attempt 0 is the trial before closure, whose limit is to stop at once.
          expr: |
            max by (namespace, auction_id, attempt) (
              tieline_solver_without_result_seconds{attempt!="0"} > tieline_solver_time_limit_seconds / 2
            )
          labels:
            severity: critical
          annotations:
            summary: "{{ $labels.auction_id }} has no valid result after half of the solver's time limit"
            runbook: docs/operating/runbook.md#tielinenofirstsolution
        - alert: TielineAttemptFailed
          expr: max by (namespace, auction_id, phase) (tieline_auction_phase{phase=~"failed|rejected"})
          labels:
            severity: critical
          annotations:
            summary: "The last attempt at {{ $labels.auction_id }} is {{ $labels.phase }}"
            runbook: docs/operating/runbook.md#tielineattemptfailed
        - alert: TielineResultLate
          expr: |
            max by (namespace, auction_id) (tieline_auction_phase{phase=~"delayed|closed|failed|rejected"})
            and on (namespace, auction_id) tieline_auction_deadline_left_seconds{deadline="preliminary_due"} <= 0
          labels:
            severity: critical
          annotations:
            summary: "The preliminary result of {{ $labels.auction_id }} is overdue"
            runbook: docs/operating/runbook.md#tielineresultlate
        - alert: TielineDecoupled
          # Until an hour after the auction has ended.
          expr: |
            max by (namespace, auction_id) (tieline_auction_decoupled) > 0
            unless on (namespace, auction_id) (
              tieline_auction_phase_age_seconds > 3600
              and on (namespace, auction_id) tieline_auction_phase{phase=~"final|decoupled|cancelled"}
            )
          labels:
            severity: critical
          annotations:
            summary: "{{ $labels.auction_id }} is decoupled, in part or in full"
            runbook: docs/operating/runbook.md#tielinedecoupled
        - alert: TielineCancelled
          expr: |
            max by (namespace, auction_id) (tieline_auction_phase{phase="cancelled"})
            and on (namespace, auction_id) tieline_auction_phase_age_seconds <= 3600
          labels:
            severity: critical
          annotations:
            summary: "{{ $labels.auction_id }} is cancelled"
            runbook: docs/operating/runbook.md#tielinecancelled
        - alert: TielineThresholdBreached
          expr: max by (namespace, auction, indicator, level) (tieline_threshold_breached) == 1
          labels:
            severity: "{{ $labels.level }}"
          annotations:
            summary: "{{ $labels.indicator }} of {{ $labels.auction }} is past its {{ $labels.level }} threshold"
            runbook: docs/operating/runbook.md#tielinethresholdbreached

    - name: tieline-continuous
      interval: 15s
      rules:
        - alert: TielineHaltOverrun
          # The first time comes from `auctions`. The second holds also while that is down.
          expr: |
            max by (namespace, auction_id) (tieline_halted) == 1
            and on (namespace, auction_id) (
              tieline_halt_due_left_seconds < 0 or tieline_halt_lapse_left_seconds < 300
            )
          for: 30s
          labels:
            severity: critical
          annotations:
            summary: "Cross-zonal trading should have resumed, and is still halted for {{ $labels.auction_id }}"
            runbook: docs/operating/runbook.md#tielinehaltoverrun
        - alert: TielineTradingSlow
          expr: |
            histogram_quantile(0.99, sum by (namespace, le) (
              rate(tieline_processing_latency_seconds_bucket{machine="matching"}[2m])
            )) > 1
          for: 5m
          labels:
            severity: warning
          annotations:
            summary: "More than 1 % of the requests to continuous trading take over a second"
            runbook: docs/operating/runbook.md#tielinetradingslow

    - name: tieline-services
      interval: 15s
      rules:
        - alert: TielineLag
          # The monitor and the archive take a whole auction in one step, and no deadline waits for them.
          expr: |
            max by (namespace, service, topic) (
              tieline_lag_seconds{service!~"solver|monitor|archive"} > 30
              or tieline_lag_seconds{service=~"monitor|archive"} > 180
            )
          for: 1m
          labels:
            severity: warning
          annotations:
            summary: "{{ $labels.service }} is {{ $value | humanizeDuration }} behind on {{ $labels.topic }}"
            runbook: docs/operating/runbook.md#tielinelag
        - alert: TielineBookWaiting
          expr: max by (namespace) (tieline_lag_seconds{service="solver"}) > 120
          labels:
            severity: warning
          annotations:
            summary: "A book has waited {{ $value | humanizeDuration }} for a solver"
            runbook: docs/operating/runbook.md#tielinebookwaiting
        # These three look back over times, as a counter may be born at 1 in a process that then ends.
        - alert: TielineSequenceGap
          expr: |
            time() - max by (namespace, service, nemo, topic) (
              max_over_time(tieline_sequence_gap_timestamp_seconds{certain="true"}[15m])
            ) < 900
          labels:
            severity: critical
          annotations:
            summary: "{{ $labels.service }} finds messages missing from {{ $labels.topic }}"
            runbook: docs/operating/runbook.md#tielinesequencegap
        - alert: TielineSequenceJump
          expr: |
            time() - max by (namespace, service, nemo, topic) (
              max_over_time(tieline_sequence_gap_timestamp_seconds{certain="false"}[15m])
            ) < 900
          labels:
            severity: warning
          annotations:
            summary: "{{ $labels.service }} may have missed messages of {{ $labels.topic }}"
            runbook: docs/operating/runbook.md#tielinesequencejump
        - alert: TielineRecordQuarantined
          expr: |
            time() - max by (namespace, service, topic) (
              max_over_time(tieline_quarantined_record_timestamp_seconds[15m])
            ) < 900
          labels:
            severity: critical
          annotations:
            summary: "{{ $labels.service }} has set aside a record of {{ $labels.topic }}"
            runbook: docs/operating/runbook.md#tielinerecordquarantined
        - alert: TielineServiceDown
          # Looking back finds a service whose pods are all gone, and `up` one that always ends before a scrape.
          expr: |
            max by (namespace, service, nemo) (max_over_time(tieline_ready[1d]))
            unless max by (namespace, service, nemo) (tieline_ready) == 1
            or max by (namespace, service) (up{job="tieline"}) == 0
          for: 1m
          labels:
            severity: critical
          annotations:
            summary: "No copy of {{ $labels.service }}{{ with $labels.nemo }} {{ . }}{{ end }} is ready"
            runbook: docs/operating/runbook.md#tielineservicedown
        - alert: TielineCallsFailing
          # By method, so that many good reads cannot hide failing orders. A feed may rightly end at its deadline.
          expr: |
            sum by (namespace, service, nemo, method) (
              increase(tieline_grpc_calls_total{status=~"UNAVAILABLE|INTERNAL|UNKNOWN"}[5m])
              or increase(tieline_grpc_calls_total{status="DEADLINE_EXCEEDED",method!~".*/(Stream.*|Watch)"}[5m])
            ) > 2 > 0.05 * sum by (namespace, service, nemo, method) (increase(tieline_grpc_calls_total[5m]))
          for: 1m
          labels:
            severity: critical
          annotations:
            summary: "More than 5 % of the calls to {{ $labels.method }} fail at {{ $labels.service }}{{ with $labels.nemo }} {{ . }}{{ end }}"
            runbook: docs/operating/runbook.md#tielinecallsfailing
        - alert: TielineCopyNotReady
          expr: min by (namespace, service, pod) (up{job="tieline"} == 0 or tieline_ready == 0)
          for: 5m
          labels:
            severity: warning
          annotations:
            summary: "{{ $labels.pod }}, a copy of {{ $labels.service }}, is not ready or does not answer"
            runbook: docs/operating/runbook.md#tielinecopynotready
        - alert: TielineCertificateExpiring
          # cert-manager renews the file, and its own metrics then show no fault. The process still has the old one.
          expr: |
            min by (namespace, service, file) (tieline_certificate_expiry_timestamp_seconds) - time() < 30 * 86400
          labels:
            severity: warning
          annotations:
            summary: "The {{ $labels.file }} that {{ $labels.service }} has loaded expires in {{ $value | humanizeDuration }}"
            runbook: docs/operating/runbook.md#tielinecertificateexpiring
        - alert: TielineNotScraped
          expr: absent(up{job="tieline"})
          for: 5m
          labels:
            severity: critical
          annotations:
            summary: "Prometheus knows no service of Tieline, so no other alert can fire"
            runbook: docs/operating/runbook.md#tielinenotscraped
