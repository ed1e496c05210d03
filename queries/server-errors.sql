-- Which requests got a 5xx, with the two IDs that AWS Support asks for?
SELECT time, bucket, operation, status, error_code, request_id, host_id
FROM logs
WHERE status >= 500
ORDER BY time
