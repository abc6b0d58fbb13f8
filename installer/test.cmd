@echo off
rem Set everything up, then run the linters and the tests. With arguments, only pytest runs, with those.
set "launcher=python"
where py >nul 2>nul && set "launcher=py -3"
%launcher% -B "%~dp0bootstrap.py" test %*
exit /b %errorlevel%
