-- Which callers cost most? An anonymous one is named by its address.
-- param: top number = 20 | How many rows
SELECT coalesce(principal, remote_ip) AS caller, paid_by, count(*) AS records, sum(bytes_sent) AS bytes_sent, sum(cost) AS cost
FROM logs
GROUP BY caller, paid_by
ORDER BY cost DESC
LIMIT $top
