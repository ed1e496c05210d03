-- Which requests only an ACL allowed, and so would break if ACLs were disabled?
SELECT bucket, principal, operation, count(*) AS requests, min(key) AS example_key, max(time) AS last_seen
FROM logs
WHERE acl_required
GROUP BY bucket, principal, operation
ORDER BY requests DESC
