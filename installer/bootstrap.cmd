@echo off
rem Finds a Python that the pinned libraries have builds for, or else any, and hands over to bootstrap.py.
rem The other scripts come here without CALL, which would expand their arguments a second time.
setlocal
set "launcher="
for %%p in ("py -3.13" "py -3.12" "py -3.11" "python") do call :try %%p 14
for %%p in ("py -3" "python") do call :try %%p 99
set "status=1"
if not defined launcher goto none
%launcher% -B "%~dp0bootstrap.py" %*
set "status=%errorlevel%"
goto end

:none
echo GeoSim needs Python 3.11 or newer. Install Python 3.13, 64-bit, from python.org and try again. 1>&2

:end
rem Started by a double click, the console would close before the error could be read.
if not "%status%"=="0" if "%~1%~2"=="start" pause
exit /b %status%

:try
rem Takes the first argument if nothing is chosen yet, and it is a 64-bit Python from 3.11 to below the second.
if defined launcher exit /b 0
%~1 -c "import sys; sys.exit(not (sys.version_info[1] in range(11, %2) and sys.maxsize.bit_length() == 63))" >nul 2>nul
if "%errorlevel%"=="0" set "launcher=%~1"
exit /b 0
