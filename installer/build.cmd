@echo off
rem Build the stand-alone application in dist/.
call "%~dp0bootstrap.cmd" build %*
exit /b %errorlevel%
