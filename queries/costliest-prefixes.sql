-- Which prefixes cost most to serve?
-- param: depth number = 1 | How many folders deep
-- param: top number = 20 | How many rows
SELECT bucket, key_prefix(key, $depth) AS folder, count(*) AS records, sum(bytes_sent) AS bytes_sent, sum(cost) AS cost
FROM logs
GROUP BY bucket, folder
ORDER BY cost DESC
LIMIT $top
