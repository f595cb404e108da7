<?php
// Loads WordPress, does one thing through its own functions, and prints the outcome as JSON.
// Arguments: WordPress's folder, the database's address, user, password and name, the action, its arguments.
[, $folder, $address, $dbUser, $dbPassword, $dbName, $asked] = $argv;
$arguments = array_slice($argv, 7);

ini_set('log_errors', '0');
ini_set('display_errors', 'stderr');
foreach ([
    'ABSPATH' => "$folder/", 'DB_HOST' => $address, 'DB_USER' => $dbUser, 'DB_PASSWORD' => $dbPassword, 'DB_NAME' => $dbName,
    'DB_CHARSET' => 'utf8mb4', 'DB_COLLATE' => '', 'WP_SITEURL' => 'http://site.invalid', 'WP_HOME' => 'http://site.invalid',
    'DISABLE_WP_CRON' => true, 'WP_INSTALLING' => $asked === 'install', 'WP_DISABLE_FATAL_ERROR_HANDLER' => true,
] as $name => $value) {
    define($name, $value);
}
$table_prefix = 'wp_';
$_SERVER += ['HTTP_HOST' => 'site.invalid', 'SERVER_NAME' => 'site.invalid', 'REQUEST_METHOD' => 'GET', 'REQUEST_URI' => '/'];

// No request and no mail leaves this process.
$mailedTo = [];
require ABSPATH . 'wp-includes/plugin.php';
add_filter('pre_http_request', fn() => new WP_Error('offline'));
add_filter('pre_wp_mail', function ($_, $mail) use (&$mailedTo) {
    $mailedTo[] = $mail['to'];
    return true;
}, 10, 2);
// As for a call of the REST API over HTTPS.
add_filter('application_password_is_api_request', fn() => true);
add_filter('wp_is_application_passwords_available', fn() => true);
require ABSPATH . 'wp-settings.php';

$actions = [
    'install' => function () {
        require ABSPATH . 'wp-admin/includes/upgrade.php';
        return wp_install('Site', 'admin', 'admin@example.org', false)['user_id'];
    },
    'add' => fn($login, $email, $role) => wp_insert_user(['user_login' => $login, 'user_email' => $email, 'user_pass' => 'x', 'role' => $role]),
    'grant' => fn($login, $capability) => get_user_by('login', $login)->add_cap($capability),
    'users' => fn() => array_column(array_map(fn($user) => [
        'ID' => $user->ID, 'Login' => $user->user_login, 'Slug' => $user->user_nicename, 'Email' => $user->user_email,
        'Name' => $user->display_name, 'LastName' => $user->last_name, 'Manager' => (int) $user->manager_id,
        'Grants' => implode(' ', array_keys($user->caps)), 'CanEditOthers' => $user->has_cap('edit_others_posts'),
        'Registered' => strtotime($user->user_registered) > 0,
    ], get_users()), null, 'Login'),
    'accepts' => fn($login, $password) => !is_wp_error(wp_authenticate($login, $password)),
    // Gives a user every kind of credential.
    'equip' => function ($login) {
        $user = get_user_by('login', $login);
        reset_password($user, $password = wp_generate_password());
        $user = get_user_by('login', $login);
        return [
            'password' => $password,
            'cookie' => wp_generate_auth_cookie($user->ID, time() + HOUR_IN_SECONDS),
            'application' => WP_Application_Passwords::create_new_application_password($user->ID, ['name' => uniqid()])[0],
            'reset' => get_password_reset_key($user),
        ];
    },
    // Names each of them that still works.
    'try' => function ($login, $email, $credentials) use (&$mailedTo) {
        $has = json_decode($credentials);
        $works = [
            'password' => !is_wp_error(wp_authenticate($login, $has->password)),
            'email' => !is_wp_error(wp_authenticate($email, $has->password)),
            'cookie' => wp_validate_auth_cookie($has->cookie, 'auth'),
            'application' => !is_wp_error(wp_authenticate($login, $has->application)),
            'reset' => !is_wp_error(check_password_reset_key($has->reset, $login)),
            'role' => user_can(get_user_by('login', $login), 'read'),
        ];
        retrieve_password($login);
        $works['lost-password'] = array_filter($mailedTo);
        return implode(' ', array_keys(array_filter($works)));
    },
];
echo json_encode($actions[$asked](...$arguments));
