-- Which URIs succeed most often, or fail most often?
-- param: outcome text = succeeded | succeeded or failed
-- param: top number = 20 | How many rows
SELECT bucket, request_uri, status, count(*) AS requests
FROM logs
WHERE request_uri IS NOT NULL AND CASE WHEN status >= 400 THEN 'failed' ELSE 'succeeded' END = $outcome
GROUP BY bucket, request_uri, status
ORDER BY requests DESC
LIMIT $top
