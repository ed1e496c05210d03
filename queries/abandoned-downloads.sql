-- Which downloads were broken off? Status 200 with fewer bytes than the object has marks one.
SELECT bucket, key, count(*) AS abandoned, max(object_size) AS object_size, sum(bytes_sent) AS bytes_wasted
FROM logs
WHERE operation LIKE '%.GET.OBJECT' AND status = 200 AND bytes_sent < object_size
GROUP BY bucket, key
ORDER BY bytes_wasted DESC
