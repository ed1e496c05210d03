-- Which users and roles send most requests?
-- param: top number = 20 | How many rows
SELECT principal, count(*) AS requests, sum(bytes_sent) AS bytes_sent, count_if(status >= 400) AS errors
FROM logs
WHERE requester IS NOT NULL AND api NOT IN ('batch', 'internal')
GROUP BY principal
ORDER BY requests DESC
LIMIT $top
