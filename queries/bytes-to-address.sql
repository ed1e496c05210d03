-- How many bytes went to an address or a range?
-- param: ip text | An address, or a range such as 203.0.113.0/24
SELECT remote_ip, count(*) AS requests, sum(bytes_sent) AS bytes_sent, min(time) AS first_seen, max(time) AS last_seen
FROM logs
WHERE cidr_match(remote_ip, $ip)
GROUP BY remote_ip
ORDER BY bytes_sent DESC
