-- Who uploaded objects?
SELECT bucket, principal, remote_ip, count(*) AS requests, sum(object_size) AS bytes_uploaded, max(time) AS last_seen
FROM logs
WHERE operation IN ('REST.PUT.OBJECT', 'REST.POST.OBJECT', 'REST.PUT.PART', 'SOAP.PUT.OBJECT') AND status < 400
GROUP BY bucket, principal, remote_ip
ORDER BY bytes_uploaded DESC
