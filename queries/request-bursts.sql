-- Who sent very many requests within one minute?
-- param: limit number = 100 | The most requests in a minute that are normal
SELECT minute, remote_ip, principal, count(*) AS requests
FROM logs
WHERE api NOT IN ('batch', 'internal')
GROUP BY minute, remote_ip, principal
HAVING count(*) > $limit
ORDER BY requests DESC
