-- Which multipart uploads were neither completed nor aborted? Their parts are billed as storage.
-- An upload that ends after the last log looks unfinished too.
WITH steps AS (
    SELECT bucket, key, time, operation, object_size, uri_param(request_uri, 'uploadId') AS upload_id
    FROM logs
    WHERE coalesce(status, 0) < 400
      AND operation IN ('REST.PUT.PART', 'REST.COPY.PART', 'REST.POST.UPLOAD', 'REST.DELETE.UPLOAD', 'S3.DELETE.UPLOAD')
),
-- A lifecycle rule's record names the key, and no upload.
cleaned AS (
    SELECT bucket, key, max(time) AS cleaned_at FROM steps WHERE operation = 'S3.DELETE.UPLOAD' GROUP BY bucket, key
),
unfinished AS (
    SELECT bucket, key, upload_id, count(*) AS parts, sum(object_size) AS bytes_uploaded, max(time) AS last_part
    FROM steps
    WHERE upload_id IS NOT NULL
    GROUP BY bucket, key, upload_id
    HAVING count_if(operation LIKE '%.UPLOAD') = 0
)
SELECT bucket, key, upload_id, parts, bytes_uploaded, last_part
FROM unfinished LEFT JOIN cleaned USING (bucket, key)
WHERE cleaned_at IS NULL OR cleaned_at < last_part
ORDER BY bytes_uploaded DESC
