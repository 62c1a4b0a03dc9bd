# Sample Prometheus alerts. They assume a scrape job named embedgate.
groups:
  - name: embedgate
    rules:
      - alert: EmbedgateDown
        expr: up{job="embedgate"} == 0
        for: 2m
        annotations:
          summary: "{{ $labels.instance }} is not answering"
      - alert: EmbedgateKeyExpiresSoon
        expr: embedgate_key_expiry_timestamp_seconds{key!~"acme.*"} - time() < 30 * 86400
        annotations:
          summary: "The {{ $labels.key }} key expires in {{ $value | humanizeDuration }}"
      - alert: EmbedgateCertificateNotRenewed # lower this for a CA whose certificates last under a month
        expr: embedgate_key_expiry_timestamp_seconds{key=~"acme.*"} - time() < 7 * 86400
        annotations:
          summary: "A certificate from tls.acme expires in {{ $value | humanizeDuration }}"
      - alert: EmbedgateConfigRefused
        expr: embedgate_config_valid == 0
        for: 5m
        annotations:
          summary: A file on disk is refused or held back, so a restart would fail or would apply it unchecked
      - alert: EmbedgateDependencyFailing
        expr: sum by (cause) (rate(embedgate_failures_total{cause=~".*_(unavailable|unreachable|timeout|busy)|mint_failed"}[5m])) > 0
        for: 10m
        annotations:
          summary: "Requests are failing with {{ $labels.cause }}"
      - alert: EmbedgateStoreNotWritable
        expr: increase(embedgate_store_write_failures_total[2m]) > 0
        for: 3m
        annotations:
          summary: "{{ $labels.instance }} cannot store sign-ins or sign-outs; the disk or Redis may be full"
      - alert: EmbedgateLoginsFailing
        expr: sum(rate(embedgate_logins_total{result="failed"}[15m])) / sum(rate(embedgate_logins_total[15m])) > 0.5
        for: 15m
        annotations:
          summary: Most sign-ins are failing
      - alert: EmbedgateRefreshesFailing
        expr: sum(rate(embedgate_refreshes_total{result="unavailable"}[5m])) > 0
        for: 15m
        annotations:
          summary: Sessions cannot be refreshed, and will end when session.refresh_grace runs out
