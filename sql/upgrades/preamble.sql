\echo Use "ALTER EXTENSION traj UPDATE" to load this file. \quit

