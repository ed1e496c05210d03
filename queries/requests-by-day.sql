-- How many requests and bytes were there each day, by status class?
SELECT day, count(*) AS requests, sum(bytes_sent) AS bytes_sent,
       count_if(status_class = '2xx') AS succeeded, count_if(status_class = '3xx') AS redirected,
       count_if(status_class = '4xx') AS client_errors, count_if(status_class = '5xx') AS server_errors
FROM logs
WHERE api NOT IN ('batch', 'internal')
GROUP BY day
ORDER BY day
