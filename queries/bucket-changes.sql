-- Who changed a bucket's settings, such as its policy, its logging or who pays?
SELECT time, bucket, operation, status, requester, remote_ip
FROM logs
WHERE key IS NULL AND (operation LIKE 'REST.PUT.%' OR operation LIKE 'REST.DELETE.%')
ORDER BY time
