-- Which prefixes did S3 throttle, and in which hours?
-- param: depth number = 2 | How many folders deep
SELECT hour, bucket, key_prefix(key, $depth) AS folder, count(*) AS requests, count_if(error_code = 'SlowDown') AS throttled
FROM logs
WHERE api NOT IN ('batch', 'internal')
GROUP BY hour, bucket, folder
HAVING count_if(error_code = 'SlowDown') > 0
ORDER BY throttled DESC
