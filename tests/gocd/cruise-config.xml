<?xml version="1.0" encoding="utf-8"?>
<cruise xmlns:xsi="http://www.w3.org/2001/XMLSchema-instance" xsi:noNamespaceSchemaLocation="cruise-config.xsd" schemaVersion="139">
  <server agentAutoRegisterKey="agent-s3cret" />
  <secretConfigs>
    <secretConfig id="files" pluginId="cd.go.secrets.file-based-plugin">
      <description>Café &amp; &lt;bar&gt;</description>
      <configuration>
        <property>
          <key>SecretsFilePath</key>
          <value>/srv/go's files/secrets.db</value>
        </property>
      </configuration>
      <rules>
        <allow action="refer" type="pipeline_group">deploy</allow>
      </rules>
    </secretConfig>
    <secretConfig id="same-files" pluginId="cd.go.secrets.file-based-plugin">
      <configuration>
        <property>
          <key>SecretsFilePath</key>
          <value>/srv/go's files/secrets.db</value>
        </property>
      </configuration>
    </secretConfig>
    <secretConfig id="team.prod" pluginId="com.thoughtworks.gocd.secretmanager.vault">
      <configuration>
        <property>
          <key>VaultUrl</key>
          <value>https://vault.corp.example:8200/</value>
        </property>
        <property>
          <key>VaultPath</key>
          <value>secret/ci/</value>
        </property>
        <property>
          <key>NameSpace</key>
          <value />
        </property>
        <property>
          <key>AuthMethod</key>
          <value>approle</value>
        </property>
        <property>
          <key>Token</key>
          <encryptedValue />
        </property>
        <property>
          <key>RoleId</key>
          <value>made-up-role</value>
        </property>
        <property>
          <key>SecretId</key>
          <encryptedValue>AES:aXY=:c2VjcmV0LWlk</encryptedValue>
        </property>
        <property>
          <key>ReadTimeout</key>
          <value>115</value>
        </property>
        <property>
          <key>MaxRetries</key>
          <value>2</value>
        </property>
      </configuration>
      <rules>
        <deny action="refer" type="environment">dev_*</deny>
        <allow action="*" type="*">*</allow>
      </rules>
    </secretConfig>
    <secretConfig id="local" pluginId="com.thoughtworks.gocd.secretmanager.vault">
      <configuration>
        <property>
          <key>VaultUrl</key>
          <value>http://admin:url-s3cret@vault.internal.example:8200</value>
        </property>
        <property>
          <key>VaultPath</key>
          <value>kv/app</value>
        </property>
        <property>
          <key>NameSpace</key>
          <value>ops</value>
        </property>
        <property>
          <key>AuthMethod</key>
          <value>Token</value>
        </property>
        <property>
          <key>Token</key>
          <value>clear-s3cret</value>
        </property>
      </configuration>
    </secretConfig>
    <secretConfig id="certified" pluginId="com.thoughtworks.gocd.secretmanager.vault">
      <configuration>
        <property>
          <key>VaultUrl</key>
          <value>https://vault.corp.example</value>
        </property>
        <property>
          <key>VaultPath</key>
          <value>kv/app</value>
        </property>
        <property>
          <key>AuthMethod</key>
          <value>cert</value>
        </property>
        <property>
          <key>ClientPem</key>
          <encryptedValue>AES:aXY=:Y2VydA==</encryptedValue>
        </property>
        <property>
          <key>ClientKeyPem</key>
          <value>key-s3cret</value>
        </property>
        <property>
          <key>ServerPem</key>
          <encryptedValue>AES:aXY=:Y2E=</encryptedValue>
        </property>
      </configuration>
    </secretConfig>
    <secretConfig id="amazon" pluginId="com.thoughtworks.gocd.secretmanager.aws">
      <configuration>
        <property>
          <key>Endpoint</key>
          <value>secretsmanager.eu-west-1.amazonaws.com</value>
        </property>
        <property>
          <key>Region</key>
          <value>eu-west-1</value>
        </property>
        <property>
          <key>SecretName</key>
          <value>gocd/prod</value>
        </property>
        <property>
          <key>AccessKey</key>
          <encryptedValue>AES:aXY=:aWQ=</encryptedValue>
        </property>
        <property>
          <key>SecretAccessKey</key>
          <encryptedValue>AES:aXY=:a2V5</encryptedValue>
        </property>
        <property>
          <key>SecretCacheTTL</key>
          <value>90000</value>
        </property>
      </configuration>
    </secretConfig>
    <secretConfig id="cluster" pluginId="cd.go.contrib.secrets.kubernetes">
      <configuration>
        <property>
          <key>kubernetes_secret_name</key>
          <value>pipelines</value>
        </property>
        <property>
          <key>kubernetes_cluster_url</key>
          <value>https://kube.corp.example:6443</value>
        </property>
        <property>
          <key>security_token</key>
          <encryptedValue>AES:aXY=:dG9rZW4=</encryptedValue>
        </property>
        <property>
          <key>kubernetes_cluster_ca_cert</key>
          <encryptedValue>AES:aXY=:Y2E=</encryptedValue>
        </property>
      </configuration>
    </secretConfig>
    <secretConfig id="foreign" pluginId="example.other-plugin">
      <configuration>
        <property>
          <key>Password</key>
          <value>other-s3cret</value>
        </property>
      </configuration>
    </secretConfig>
    <secretConfig id="moved" pluginId="credbay">
      <configuration>
        <property>
          <key>Store</key>
          <value>pipelines</value>
        </property>
      </configuration>
    </secretConfig>
  </secretConfigs>
</cruise>
