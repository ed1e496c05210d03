-- Who still connects with TLS 1.0 or 1.1?
SELECT bucket, tls_version, operation, principal, client, count(*) AS requests, count(DISTINCT remote_ip) AS addresses, max(time) AS last_seen
FROM logs
WHERE tls_version IN ('TLSv1', 'TLSv1.0', 'TLSv1.1')
GROUP BY bucket, tls_version, operation, principal, client
ORDER BY requests DESC
