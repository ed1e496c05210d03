-- Who was active outside working hours, in the zone of --tz?
-- param: start number = 6 | The hour at which work starts
-- param: end number = 20 | The hour at which it ends
SELECT bucket, principal, operation, count(*) AS requests, count(DISTINCT remote_ip) AS addresses, sum(bytes_sent) AS bytes_sent
FROM logs
WHERE api NOT IN ('batch', 'internal') AND (EXTRACT(hour FROM time) < $start OR EXTRACT(hour FROM time) >= $end)
GROUP BY bucket, principal, operation
ORDER BY requests DESC
