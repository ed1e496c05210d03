-- Which objects are read most?
-- param: top number = 20 | How many rows
SELECT bucket, key, count(*) AS requests, sum(bytes_sent) AS bytes_sent
FROM logs
WHERE operation LIKE '%.GET.OBJECT' AND status < 400
GROUP BY bucket, key
ORDER BY requests DESC
LIMIT $top
