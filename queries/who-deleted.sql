-- Who deleted an object, and when?
-- It finds single deletes, batch deletes, delete markers and lifecycle expiry, and attempts that failed.
-- param: key text | The object's key, or a LIKE pattern such as reports/%
SELECT time, bucket, key, operation, status, requester, remote_ip, user_agent, version_id
FROM logs
WHERE (key = $key OR (contains($key, '%') AND key LIKE $key))
  AND (operation LIKE '%.DELETE.OBJECT' OR operation IN ('S3.EXPIRE.OBJECT', 'S3.CREATE.DELETEMARKER'))
ORDER BY time
