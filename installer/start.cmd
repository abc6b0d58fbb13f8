@echo off
rem Set GeoSim up if need be, and run it with these arguments.
set "launcher=python"
where py >nul 2>nul && set "launcher=py -3"
%launcher% -B "%~dp0bootstrap.py" start %*
exit /b %errorlevel%
