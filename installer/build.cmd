@echo off
rem Build the stand-alone application in dist/.
set "launcher=python"
where py >nul 2>nul && set "launcher=py -3"
%launcher% -B "%~dp0bootstrap.py" build %*
exit /b %errorlevel%
