CREATE TABLE flights (flight TEXT PRIMARY KEY, dest TEXT NOT NULL, seats INTEGER NOT NULL);

INSERT INTO flights VALUES ('af1', 'paris', 1), ('af2', 'paris', 1), ('az7', 'rome', 2);
