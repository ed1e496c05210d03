-- Which operations are commonest in each bucket?
-- param: top number = 20 | How many rows
SELECT bucket, operation, count(*) AS records, sum(bytes_sent) AS bytes_sent
FROM logs
GROUP BY bucket, operation
ORDER BY records DESC
LIMIT $top
