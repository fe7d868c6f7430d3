module example.com/my-plugin

go 1.26

require go.bytecodealliance.org/pkg v0.4.0
