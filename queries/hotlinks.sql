-- Which other sites embed or link to the objects, and what does that cost?
-- A site that has the bucket's name counts as your own.
-- param: own text = localhost | Your own sites, with commas between them
WITH referred AS (
    SELECT bucket, key, bytes_sent, cost, lower(regexp_extract(referrer, '^https?://(?:www\.)?([^/:?#]+)', 1)) AS site
    FROM logs
    WHERE referrer IS NOT NULL AND operation LIKE '%.GET.OBJECT' AND status < 400
)
SELECT site, bucket, count(*) AS requests, count(DISTINCT key) AS keys, sum(bytes_sent) AS bytes_sent, sum(cost) AS cost
FROM referred
WHERE site <> bucket AND 'www.' || site <> bucket AND NOT listed(site, $own)
GROUP BY site, bucket
ORDER BY cost DESC
