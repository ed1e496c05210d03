-- Which uploads failed?
SELECT time, bucket, key, operation, status, error_code, requester, remote_ip
FROM logs
WHERE operation IN ('REST.PUT.OBJECT', 'REST.POST.OBJECT', 'REST.PUT.PART', 'REST.POST.UPLOAD') AND status >= 400
ORDER BY time
