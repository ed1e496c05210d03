-- Which addresses send most requests?
-- param: top number = 20 | How many rows
SELECT remote_ip, count(*) AS requests, sum(bytes_sent) AS bytes_sent, count_if(status >= 400) AS errors
FROM logs
WHERE remote_ip IS NOT NULL AND api NOT IN ('batch', 'internal')
GROUP BY remote_ip
ORDER BY requests DESC
LIMIT $top
