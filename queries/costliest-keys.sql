-- Which objects cost most to serve?
-- param: top number = 20 | How many rows
SELECT bucket, key, count(*) AS records, sum(bytes_sent) AS bytes_sent, sum(cost) AS cost
FROM logs
GROUP BY bucket, key
ORDER BY cost DESC
LIMIT $top
