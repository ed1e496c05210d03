-- How long does each operation take, to the first byte and in all?
SELECT operation, count(total_time_ms) AS requests,
       CAST(quantile_disc(turnaround_time_ms, 0.5) AS BIGINT) AS first_byte_p50_ms,
       CAST(quantile_disc(turnaround_time_ms, 0.9) AS BIGINT) AS first_byte_p90_ms,
       CAST(quantile_disc(turnaround_time_ms, 0.99) AS BIGINT) AS first_byte_p99_ms,
       CAST(quantile_disc(total_time_ms, 0.5) AS BIGINT) AS total_p50_ms,
       CAST(quantile_disc(total_time_ms, 0.9) AS BIGINT) AS total_p90_ms,
       CAST(quantile_disc(total_time_ms, 0.99) AS BIGINT) AS total_p99_ms
FROM logs
GROUP BY operation
HAVING count(total_time_ms) > 0
ORDER BY requests DESC
