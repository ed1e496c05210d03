-- Who read large objects, whole or in ranges?
-- param: mb number = 10 | The least size of the object, in MiB
SELECT bucket, key, principal, remote_ip, count(*) AS requests, max(object_size) AS object_size, sum(bytes_sent) AS bytes_sent
FROM logs
WHERE operation LIKE '%.GET.OBJECT' AND status_class = '2xx' AND object_size / 1048576 > $mb
GROUP BY bucket, key, principal, remote_ip
ORDER BY bytes_sent DESC
