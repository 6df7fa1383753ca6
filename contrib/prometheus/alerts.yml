# Sample alerts, for a scrape job named "sealwax". docs/howto/monitoring.md describes the metrics.
groups:
  - name: sealwax
    rules:
      - alert: SealwaxDown
        expr: up{job="sealwax"} == 0
        for: 3m
        labels: {severity: critical}
        annotations:
          summary: Sealwax does not answer, so the MTA is deferring all mail.

      - alert: SealwaxDefersMail
        expr: >
          sum without (direction, action, result) (rate(sealwax_messages_total{action="defer"}[10m]))
          / sum without (direction, action, result) (rate(sealwax_messages_total[10m])) > 0.05
        for: 15m
        labels: {severity: critical}
        annotations:
          summary: Over 5% of messages are deferred. Look for action=defer in the log.

      - alert: SealwaxRefusesOurMail
        expr: >
          sum without (result)
          (increase(sealwax_messages_total{direction="out",action="reject"}[1h])) > 5
        labels: {severity: warning}
        annotations:
          summary: Outbound mail is refused. Look for action=reject in the log.

      - alert: SealwaxIsSlow
        expr: histogram_quantile(0.95, rate(sealwax_message_duration_seconds_bucket[10m])) > 2.5
        for: 15m
        labels: {severity: warning}
        annotations:
          summary: One message in twenty takes over 2.5 s. Check the store, look-ups and reinject.

      - alert: SealwaxCertificateExpires
        expr: sealwax_certificates{kind!="correspondent",state="expiring"} > 0
        for: 1h
        labels: {severity: warning}
        annotations:
          summary: A certificate without a successor ends within 14 days. Run "sealwax check".

      - alert: SealwaxFetchesFail
        expr: increase(sealwax_fetch_failures_total[30m]) > 3
        for: 1h
        labels: {severity: warning}
        annotations:
          summary: Revocation data cannot be fetched. The log names the URLs.

      - alert: SealwaxReloadFailed
        expr: sealwax_last_reload_successful == 0
        for: 5m
        labels: {severity: warning}
        annotations:
          summary: The old settings are in force, and a restart would fail. See event=reload.

      - alert: SealwaxJobFails
        expr: >
          increase(sealwax_job_runs_total{result="failed"}[2h]) > 0
          unless ignoring (result) increase(sealwax_job_runs_total{result="ok"}[2h]) > 0
        for: 15m
        labels: {severity: warning}
        annotations:
          summary: A periodic job keeps failing. See event=job.
