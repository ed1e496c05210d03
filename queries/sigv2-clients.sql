-- Who still signs with Signature Version 2?
SELECT bucket, principal, client, count(*) AS requests, count(DISTINCT remote_ip) AS addresses, max(time) AS last_seen
FROM logs
WHERE signature_version = 'SigV2'
GROUP BY bucket, principal, client
ORDER BY requests DESC
