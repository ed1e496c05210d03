-- Who still names the bucket in the path, not in the host?
SELECT bucket, principal, client, count(*) AS requests, count(DISTINCT remote_ip) AS addresses, max(time) AS last_seen
FROM logs
WHERE addressing = 'path'
GROUP BY bucket, principal, client
ORDER BY requests DESC
