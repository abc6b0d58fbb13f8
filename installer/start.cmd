@echo off
rem Set GeoSim up if need be, and run it with these arguments.
"%~dp0bootstrap.cmd" start %*
