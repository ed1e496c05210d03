-- What was done to one object, by whom and when?
-- param: key text | The object's key, as you would type it
SELECT time, bucket, operation, status, error_code, requester, remote_ip, bytes_sent, object_size, version_id, request_id
FROM logs
WHERE key = $key
ORDER BY time
