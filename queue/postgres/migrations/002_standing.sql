-- standing is JSON, and null if it says nothing. A release that ignored it would
-- give a blocked user access again.
ALTER TABLE users ADD COLUMN standing bytea;

-- previous_name is the name that a target was renamed from, or empty.
ALTER TABLE targets ADD COLUMN previous_name bytea NOT NULL DEFAULT '';
ALTER TABLE node_targets ADD COLUMN previous_name bytea NOT NULL DEFAULT '';

-- former_names is JSON, and null for a group that was never renamed. former_keys finds those that are not taken.
ALTER TABLE groups ADD COLUMN former_names bytea, ADD COLUMN former_keys bytea[];
CREATE INDEX groups_by_former_name ON groups USING gin (former_keys) WITH (fastupdate = off) WHERE former_keys IS NOT NULL;
CREATE INDEX groups_renamed ON groups (seq) WHERE former_names IS NOT NULL;

-- Only a bitmap scan can use a GIN index, and the store's sessions have those turned off.
CREATE FUNCTION groups_once_named(former_key bytea) RETURNS bytea[] LANGUAGE plpgsql STABLE SET enable_bitmapscan = on AS $$
BEGIN
    RETURN ARRAY(SELECT id FROM groups WHERE former_keys IS NOT NULL AND former_keys @> ARRAY[former_key]);
END $$;

-- actor is the admin who caused an event, or empty.
ALTER TABLE events ADD COLUMN actor bytea NOT NULL DEFAULT '';

-- The journal's filters use this index; journal.go explains it.
CREATE INDEX events_class ON events (substr(sha256(kind || '\x00'::bytea || source_name || '\x00'::bytea || target_name), 1, 16), (seq + 0));

-- setback is the most seconds by which an event is dated before an earlier one.
ALTER TABLE journal ADD COLUMN setback double precision NOT NULL DEFAULT 0;
UPDATE journal SET setback = coalesce((SELECT extract(epoch FROM max(latest - made)) FROM events), 0);

-- Several groups can have one role, so a group's link holds nothing. Its body has its roles.
UPDATE links SET held = '', held_key = NULL WHERE is_group;

-- searched is the text that a search looks in, and aliases finds a user or a tombstone by a whole name.
-- search.go fills both for the users that are there.
ALTER TABLE users DROP COLUMN searched;
ALTER TABLE users ADD COLUMN searched bytea NOT NULL DEFAULT '', ADD COLUMN former_names bytea[] NOT NULL DEFAULT '{}';
CREATE TABLE aliases (
    alias_key bytea NOT NULL,
    source    bytea NOT NULL,
    user_id   bytea NOT NULL,
    PRIMARY KEY (alias_key, source, user_id)
);
