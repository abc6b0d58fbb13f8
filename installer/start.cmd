@echo off
rem Set GeoSim up if need be, and run it with these arguments.
call "%~dp0bootstrap.cmd" start %*
exit /b %errorlevel%
