-- What did callers with no credentials ask for, and what did they get?
SELECT bucket, operation, status, count(*) AS requests, count(DISTINCT remote_ip) AS addresses, sum(bytes_sent) AS bytes_sent
FROM logs
WHERE requester IS NULL AND api NOT IN ('batch', 'internal')
GROUP BY bucket, operation, status
ORDER BY requests DESC
