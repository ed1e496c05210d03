-- Which single downloads were large?
-- param: mb number = 100 | The least MiB sent
SELECT time, bucket, key, requester, remote_ip, bytes_sent
FROM logs
WHERE operation LIKE '%.GET.OBJECT' AND bytes_sent / 1048576 > $mb
ORDER BY bytes_sent DESC
