-- What did one caller do?
-- param: caller text | An ARN, a role without its session, a 12-digit account or a canonical ID
SELECT time, bucket, operation, key, status, requester, remote_ip, bytes_sent
FROM logs
WHERE requester = $caller OR principal = $caller OR account = $caller
ORDER BY time
