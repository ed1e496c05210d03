-- What would Requester Pays move to other accounts, and which anonymous traffic would it refuse?
-- Name the owner's account, or its own roles look like outsiders.
WITH sorted AS (
    SELECT bucket, bytes_sent, cost,
           CASE
               WHEN api = 'internal' OR api = 'batch' OR status = 403 THEN 'still paid by the owner'
               WHEN requester IS NULL OR api = 'soap' THEN 'refused'
               WHEN requester = bucket_owner OR account = payer OR destination = 'cloudfront'
                    OR requester = 'AmazonS3' OR requester LIKE 'svc:%' THEN 'still paid by the owner'
               ELSE 'moved to the requester'
           END AS outcome
    FROM logs
    WHERE paid_by = 'owner'
)
SELECT bucket, outcome, count(*) AS records, sum(bytes_sent) AS bytes_sent, sum(cost) AS cost
FROM sorted
GROUP BY bucket, outcome
ORDER BY bucket, cost DESC
