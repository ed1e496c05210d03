-- Who downloaded objects?
SELECT bucket, principal, remote_ip, count(*) AS requests, sum(bytes_sent) AS bytes_sent, max(time) AS last_seen
FROM logs
WHERE operation LIKE '%.GET.OBJECT' AND status_class = '2xx'
GROUP BY bucket, principal, remote_ip
ORDER BY bytes_sent DESC
