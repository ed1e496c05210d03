-- Who fails again and again, as a scanner or a broken job does?
-- param: limit number = 50 | The most failures that are normal
SELECT remote_ip, principal, count(*) AS failures, count(DISTINCT key) AS keys, min(error_code) AS example_error, max(time) AS last_seen
FROM logs
WHERE status_class = '4xx' AND api NOT IN ('batch', 'internal')
GROUP BY remote_ip, principal
HAVING count(*) > $limit
ORDER BY failures DESC
