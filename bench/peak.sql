-- The most memory that this connection has had at any time.
CREATE FUNCTION peak_megabytes() RETURNS float8
RETURN substring(pg_read_file('/proc/self/status') FROM 'VmPeak:\s*(\d+)')::float8 / 1024;
