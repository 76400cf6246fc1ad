-- Two nodes as release 0.1.0 stored them: pg_dump's output, without its settings and the schema's name.
CREATE TABLE data_nodes (
    internal_id bigint NOT NULL,
    dwitlit_id_id bigint NOT NULL,
    data_id bigint NOT NULL,
    link_list_length bigint NOT NULL,
    confirmation_flag boolean NOT NULL,
    content_hash bytea NOT NULL
);
CREATE TABLE data_table (
    data_id bigint NOT NULL,
    data bytea NOT NULL
);
CREATE TABLE dwitlit_changes (
    shard bigint NOT NULL,
    changes bigint NOT NULL
);
CREATE SEQUENCE dwitlit_row_numbers
    START WITH 1
    INCREMENT BY 1
    NO MINVALUE
    NO MAXVALUE
    CACHE 1;
CREATE TABLE dwitlit_ids (
    dwitlit_id_id bigint DEFAULT nextval('dwitlit_row_numbers'::regclass) NOT NULL,
    dwitlit_id text NOT NULL
);
CREATE SEQUENCE dwitlit_node_numbers
    START WITH 1
    INCREMENT BY 1
    NO MINVALUE
    NO MAXVALUE
    CACHE 1;
CREATE TABLE links (
    link_id bigint DEFAULT nextval('dwitlit_row_numbers'::regclass) NOT NULL,
    source_internal_id bigint NOT NULL,
    dwitlit_id_id bigint NOT NULL,
    target_internal_id bigint,
    link_index bigint NOT NULL
);
INSERT INTO data_nodes VALUES (1, 1, 1, 0, true, '\x5af4c7d16d4d79a44c7aea4b8e8ffc83c304526715b96d693be54460eae1ae20');
INSERT INTO data_nodes VALUES (2, 2, 2, 2, false, '\x38bb0e68bf0c0bf3f9760ad08e4489dc08c82983d9c0299cba483db6c960e4e9');
INSERT INTO data_table VALUES (1, '\x53756e');
INSERT INTO data_table VALUES (2, '\x486f6d65');
INSERT INTO dwitlit_changes VALUES (8, 1);
INSERT INTO dwitlit_changes VALUES (62, 1);
INSERT INTO dwitlit_ids VALUES (1, 'star');
INSERT INTO dwitlit_ids VALUES (2, 'earth');
INSERT INTO dwitlit_ids VALUES (3, 'planet');
INSERT INTO links VALUES (4, 2, 3, NULL, 0);
INSERT INTO links VALUES (5, 2, 1, 1, 1);
SELECT pg_catalog.setval('dwitlit_node_numbers', 2, true);
SELECT pg_catalog.setval('dwitlit_row_numbers', 5, true);
ALTER TABLE ONLY data_nodes
    ADD CONSTRAINT data_nodes_content_hash_key UNIQUE (content_hash);
ALTER TABLE ONLY data_nodes
    ADD CONSTRAINT data_nodes_pkey PRIMARY KEY (internal_id);
ALTER TABLE ONLY data_table
    ADD CONSTRAINT data_table_pkey PRIMARY KEY (data_id);
ALTER TABLE ONLY dwitlit_changes
    ADD CONSTRAINT dwitlit_changes_pkey PRIMARY KEY (shard);
ALTER TABLE ONLY dwitlit_ids
    ADD CONSTRAINT dwitlit_ids_dwitlit_id_key UNIQUE (dwitlit_id);
ALTER TABLE ONLY dwitlit_ids
    ADD CONSTRAINT dwitlit_ids_pkey PRIMARY KEY (dwitlit_id_id);
ALTER TABLE ONLY links
    ADD CONSTRAINT links_pkey PRIMARY KEY (source_internal_id, link_index);
CREATE INDEX data_nodes_by_dwitlit_id ON data_nodes USING btree (dwitlit_id_id, internal_id);
CREATE INDEX dwitlit_ids_by_bytes ON dwitlit_ids USING btree (((dwitlit_id)::bytea));
CREATE INDEX general_backlinks ON links USING btree (dwitlit_id_id, source_internal_id, link_index) WHERE (target_internal_id IS NULL);
CREATE INDEX specific_backlinks ON links USING btree (target_internal_id, source_internal_id, link_index) WHERE (target_internal_id IS NOT NULL);
ALTER TABLE ONLY links
    ADD CONSTRAINT links_target_internal_id_fkey FOREIGN KEY (target_internal_id) REFERENCES data_nodes(internal_id);
