-- Who fetches the same whole object again and again, where a cache would do?
-- param: times number = 10 | The least number of downloads
SELECT bucket, key, principal, remote_ip, count(*) AS downloads, sum(bytes_sent) AS bytes_sent, sum(cost) AS cost
FROM logs
WHERE operation LIKE '%.GET.OBJECT' AND status = 200 AND bytes_sent = object_size
GROUP BY bucket, key, principal, remote_ip
HAVING count(*) >= $times
ORDER BY bytes_sent DESC
