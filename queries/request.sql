-- What happened in one request?
-- A copy or a batch delete has several records with one ID.
-- param: id text | The x-amz-request-id of the reply
SELECT * FROM logs WHERE request_id = $id ORDER BY time, operation
