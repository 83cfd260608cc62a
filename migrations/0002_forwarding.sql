-- A released migration is never edited: every database holds its checksum.

-- Who wrote which records. A restored backup gives out sequence numbers that were used before, so it is a new instance.
CREATE TABLE instances (
    first_seq INTEGER PRIMARY KEY, -- it lasts until the next row's
    id        TEXT NOT NULL DEFAULT (lower(hex(randomblob(16))))
) STRICT;
INSERT INTO instances (first_seq) VALUES (0);

-- How far each MQTT broker has got.
CREATE TABLE forwarded (
    broker   TEXT NOT NULL,
    topic    TEXT NOT NULL,
    through  INTEGER NOT NULL DEFAULT 0, -- the broker has acknowledged every record up to this one
    retained TEXT NOT NULL DEFAULT '[]', -- JSON list: the tags whose state it may hold
    PRIMARY KEY (broker, topic)
) STRICT;
