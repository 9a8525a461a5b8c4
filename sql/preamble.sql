\echo Use "CREATE EXTENSION traj CASCADE" to load this file. \quit

