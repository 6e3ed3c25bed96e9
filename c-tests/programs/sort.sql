-- A small cache and helper threads, so that the index is built by SQLite's threaded sorter.
PRAGMA threads = 4;
PRAGMA cache_size = 50;
PRAGMA journal_mode = WAL;
CREATE TABLE t AS
  WITH RECURSIVE n(i) AS (SELECT 1 UNION ALL SELECT i + 1 FROM n WHERE i < 200000)
  SELECT i, printf('%020d', i * 7919 % 200003) AS key FROM n;
CREATE INDEX by_key ON t (key);
SELECT count(*), sum(i * rank) FROM (SELECT i, row_number() OVER (ORDER BY key) AS rank FROM t);
PRAGMA integrity_check;
