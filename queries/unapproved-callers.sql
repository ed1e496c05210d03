-- Which users and roles outside an approved list got in?
-- param: approved text | Accounts and principals, with commas between them
SELECT principal, bucket, count(*) AS requests, sum(bytes_sent) AS bytes_sent, max(time) AS last_seen
FROM logs
WHERE account IS NOT NULL AND status < 400
  AND NOT listed(account, $approved) AND NOT listed(principal, $approved)
GROUP BY principal, bucket
ORDER BY requests DESC
