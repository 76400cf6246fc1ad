-- The specification's four tables, and one that tells iterators of changes.
CREATE SEQUENCE dwitlit_node_numbers;
CREATE SEQUENCE dwitlit_row_numbers;

CREATE TABLE dwitlit_ids (
    dwitlit_id_id BIGINT PRIMARY KEY DEFAULT nextval('dwitlit_row_numbers'),
    dwitlit_id TEXT NOT NULL UNIQUE
);
-- Prefixes go by bytes, whatever the database's collation.
CREATE INDEX dwitlit_ids_by_bytes ON dwitlit_ids ((CAST(dwitlit_id AS BYTEA)) ASC);

-- Each node has a row of its own here, under its internal id.
CREATE TABLE data_table (
    data_id BIGINT PRIMARY KEY,
    data BYTEA NOT NULL
);

CREATE TABLE data_nodes (
    internal_id BIGINT NOT NULL,
    dwitlit_id_id BIGINT NOT NULL,
    data_id BIGINT NOT NULL,
    link_list_length BIGINT NOT NULL,
    confirmation_flag BOOLEAN NOT NULL,
    content_hash BYTEA NOT NULL UNIQUE,
    PRIMARY KEY (internal_id)
);
CREATE INDEX data_nodes_by_dwitlit_id ON data_nodes (dwitlit_id_id, internal_id);

-- The foreign key is what keeps a specific link from dangling, whoever else is writing.
CREATE TABLE links (
    link_id BIGINT NOT NULL DEFAULT nextval('dwitlit_row_numbers'),
    source_internal_id BIGINT NOT NULL,
    dwitlit_id_id BIGINT NOT NULL,
    target_internal_id BIGINT REFERENCES data_nodes (internal_id),
    link_index BIGINT NOT NULL,
    PRIMARY KEY (source_internal_id, link_index)
);
CREATE INDEX general_backlinks ON links (dwitlit_id_id, source_internal_id, link_index)
    WHERE target_internal_id IS NULL;
CREATE INDEX specific_backlinks ON links (target_internal_id, source_internal_id, link_index)
    WHERE target_internal_id IS NOT NULL;

-- Their sum rises with each change. There are many, so that writers seldom wait for each other.
CREATE TABLE dwitlit_changes (
    shard BIGINT PRIMARY KEY,
    changes BIGINT NOT NULL
);
