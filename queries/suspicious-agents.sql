-- Which requests came from scanners and attack tools, by their own account?
-- param: pattern text = (?i)sqlmap|nikto|nmap|masscan|zgrab|nuclei|gobuster|dirbuster|ffuf|s3scanner|kali|pacu|trufflehog | A regular expression
SELECT user_agent, remote_ip, bucket, count(*) AS requests, count_if(status < 400) AS succeeded, sum(bytes_sent) AS bytes_sent
FROM logs
WHERE regexp_like(user_agent, $pattern)
GROUP BY user_agent, remote_ip, bucket
ORDER BY requests DESC
