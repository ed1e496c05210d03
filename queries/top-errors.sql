-- Which error codes are commonest?
-- param: top number = 20 | How many rows
SELECT status, error_code, count(*) AS requests, count(DISTINCT remote_ip) AS addresses, min(key) AS example_key
FROM logs
WHERE status >= 400 AND api NOT IN ('batch', 'internal')
GROUP BY status, error_code
ORDER BY requests DESC
LIMIT $top
